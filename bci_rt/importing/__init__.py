"""Models that were trained elsewhere: ONNX networks and scikit-learn pipelines."""

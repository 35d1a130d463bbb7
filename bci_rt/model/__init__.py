"""Recipes, the models that they compile to, and the model file."""

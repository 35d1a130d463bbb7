"""Questions: markers ask and offer, and the decoder's windows are weighed into an answer."""

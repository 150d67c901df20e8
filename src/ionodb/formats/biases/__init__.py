"""Code biases: Bias-SINEX and CODE's monthly files."""

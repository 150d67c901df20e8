"""The steps from files to stored indices, and who runs them."""

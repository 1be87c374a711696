"""Finding cheap algorithm parameters: pilot runs, and the models that are fitted to all of them."""

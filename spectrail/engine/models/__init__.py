"""Small trained models are loaded and run here, without torch."""

"""These scripts choose and train the models that Spectrail ships."""

"""Training, retraining and looking after an asset's models, for the console and the command line alike."""

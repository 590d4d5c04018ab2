"""Life models, fitted by maximum likelihood."""

"""Model families, all behind the protocol in protocol.py. PyMC loads only to build a model."""

"""Design methods, one to a module, listed in ``registry``."""

"""A float network becomes the int8 model that the device runs."""

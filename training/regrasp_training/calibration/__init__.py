"""From recordings to a model that is ready to flash, with an honest account of it."""

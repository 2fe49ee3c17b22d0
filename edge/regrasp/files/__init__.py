"""Reading and writing files safely: whole, private, and in any common encoding."""

"""Reading channels and precoders as people save them, and writing files safely."""

"""Every decoder behind one interface. Start at `registry.make_decoder`."""

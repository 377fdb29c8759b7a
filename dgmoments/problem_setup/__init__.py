"""What a problem states, checked against its mesh and measured."""

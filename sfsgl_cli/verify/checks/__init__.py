"""Take a grid through one kind of check, net by net."""

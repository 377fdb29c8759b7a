"""The methods of solving, one in each folder, and the transport that two of them share."""

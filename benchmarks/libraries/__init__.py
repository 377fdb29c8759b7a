"""The `dgmoments` command, with a library in the place of some of its own linear algebra."""

"""One time step: the equations at an iterate, and the schemes that iterate on them."""

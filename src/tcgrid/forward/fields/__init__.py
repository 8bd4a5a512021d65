"""The whole field of bodies: potential, attraction and gradients. docs/fields.md defines it."""

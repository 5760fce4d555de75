"""How a stage is iterated: Newton, the L-scheme, their mix and `auto`; monolithic or splitting."""

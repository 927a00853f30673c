"""The `stator` pipeline and its allowance for the supply's unbalance."""

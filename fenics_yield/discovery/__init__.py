"""The stress update, the equilibrium residual and the trainer, all on plain arrays."""

"""Training and scoring the rhythm network. Only this subpackage needs torch."""

TRUNK_EPOCHS = 70

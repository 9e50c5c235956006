"""The paper's point-queue model, as a discrete-event simulation."""

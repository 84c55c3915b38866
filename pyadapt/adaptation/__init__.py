"""What all adaptation methods share: the interface, statistics, priors, hold-outs and directories."""

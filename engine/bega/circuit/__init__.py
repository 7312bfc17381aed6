"""From the network model to the arrays that the kernels work on."""

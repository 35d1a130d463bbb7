"""The kernels that run compiled operations live. They import no fitting library."""

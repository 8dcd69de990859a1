"""What is patched into ANDES: the method, its options, the extra models and exit codes."""

"""An independent source of true values. Nothing here imports the library."""

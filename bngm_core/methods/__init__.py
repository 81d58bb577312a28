"""One module or folder for each method. `registry` lists them."""

from bngm_core.cli import console

if __name__ == "__main__":
    console()

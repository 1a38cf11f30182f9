from skystation.cli.main import run

run()

from kcor_engine.cli.main import main

main()

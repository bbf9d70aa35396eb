from vasomon_cli.main import main

main()

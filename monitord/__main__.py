from monitord.cli.main import main

main()

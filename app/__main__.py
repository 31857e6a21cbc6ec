from brainswitch.cli.main import main

main()

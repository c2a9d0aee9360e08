from bayes_agri.cli.main import main

main()

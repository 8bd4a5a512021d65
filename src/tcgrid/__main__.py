from tcgrid.cli import main

main()

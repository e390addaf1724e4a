from cprframe._cli import main

main()

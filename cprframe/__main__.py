from cprframe._cli import program

program()

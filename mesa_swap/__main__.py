from mesa_swap.cli import main

main()

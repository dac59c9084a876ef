from stentor._cli import main

main()

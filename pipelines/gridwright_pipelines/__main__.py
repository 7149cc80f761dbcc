from gridwright_pipelines.cli import main

main()

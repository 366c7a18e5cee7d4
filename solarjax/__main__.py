from solarjax.cli import main

raise SystemExit(main())

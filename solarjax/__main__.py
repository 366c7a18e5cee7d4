from solarjax.cli._main import main

raise SystemExit(main())

name: solarjax

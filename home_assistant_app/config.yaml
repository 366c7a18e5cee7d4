name: solarjax
version: "4.0.0"
slug: solarjax
description: Forecasts your solar production from the weather and from your own roof's history.
arch: [aarch64, amd64]
# Before Home Assistant and the planners, so that their first request has an answer.
startup: services

ingress: true
ingress_port: 8765
panel_icon: mdi:solar-power-variant
panel_title: Solar forecast

# Closed, unless the owner gives it a number for a planner on another machine.
ports:
  8765/tcp: null

# To read the home's place and zone, and to post a notification.
homeassistant_api: true
# To install the integration, and to give it the address and the token.
map:
  - type: homeassistant_config
    read_only: false
discovery: [solarjax]

# A copy of the database is whole only while nothing writes to it.
backup: cold

areas: [Kitchen, Living Room]
entities:
  - {name: Reading Lamp, domain: light, area: Living Room, aliases: [sofa light]}
  - {name: A.C., domain: switch}
  - {name: Garage Door, domain: cover}
  - {name: Front Door, domain: lock}
  - {name: Thermostat, domain: climate}
  - {name: TV, domain: media_player}
  - {name: Movie Night, domain: scene}

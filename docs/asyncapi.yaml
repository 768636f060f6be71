# Written by `make schemas`.
asyncapi: 3.0.0
info:
  title: Skyrail
  version: '1'
  description: One drone, as the drone sees it. mqtt.md explains the interface.
defaultContentType: application/json
servers:
  local:
    host: 127.0.0.1:1883
    protocol: mqtt
    security:
    - $ref: '#/components/securitySchemes/password'
  tls:
    host: '{host}:8883'
    protocol: secure-mqtt
    security:
    - $ref: '#/components/securitySchemes/password'
    variables:
      host:
        default: drone.local
  websockets:
    host: '{host}:8884'
    protocol: wss
    security:
    - $ref: '#/components/securitySchemes/password'
    variables:
      host:
        default: drone.local
  certificate:
    host: '{host}:8885'
    protocol: secure-mqtt
    security:
    - $ref: '#/components/securitySchemes/certificate'
    variables:
      host:
        default: drone.local
channels:
  mission:
    address: skyrail/v1/{id}/mission
    description: Plans a mission, and never starts it. `mission` is as in mission.json.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      mission:
        payload:
          $ref: ./schemas/upload.json
  command:
    address: skyrail/v1/{id}/command
    description: What causes motion must echo the `token` of the latest state, and expires by its `as_of`.
      A stop never expires, and acts however often it is repeated.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      command:
        payload:
          $ref: ./schemas/command.json
  stop:
    address: skyrail/v1/{id}/stop
    description: Takes a stop alone. It passes a fleet's bridge also while `bridge` is 0.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      stop:
        payload:
          $ref: ./schemas/command.json
  log_request:
    address: skyrail/v1/{id}/log_request
    description: Asks for the list of flight logs, or for a piece of one.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      log_request:
        payload:
          $ref: ./schemas/log_request.json
  reply:
    address: skyrail/v1/{id}/reply
    description: The answer to the request of the same `id`. A repeat gets it again.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      reply:
        payload:
          $ref: ./schemas/reply.json
  state:
    address: skyrail/v1/{id}/state
    description: Sent at each change, with a new token.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      state:
        payload:
          $ref: ./schemas/state.json
  plan:
    address: skyrail/v1/{id}/plan
    description: The loaded plan, with a preview to draw, cut to the broker's size limit.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      plan:
        payload:
          $ref: ./schemas/plan.json
  telemetry:
    address: skyrail/v1/{id}/telemetry
    description: At `telemetry_rate` or less. Its `time` is a command's `as_of`.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      telemetry:
        payload:
          $ref: ./schemas/telemetry.json
  event:
    address: skyrail/v1/{id}/event
    description: Photos, warnings, failsafes and the end of a mission.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      event:
        payload:
          $ref: ./schemas/event.json
  log_data:
    address: skyrail/v1/{id}/log_data
    description: The answer to the `log_request` of the same `id`.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      log_data:
        payload:
          $ref: ./schemas/log_data.json
  online:
    address: skyrail/v1/{id}/online
    description: Whether the daemon is at its broker. Its last will.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      online:
        payload:
          type: boolean
  bridge:
    address: skyrail/v1/{id}/bridge
    description: 1 while the drone's broker reaches its fleet's.
    parameters:
      id:
        $ref: '#/components/parameters/id'
    messages:
      bridge:
        payload:
          enum:
          - 0
          - 1
operations:
  mission:
    action: receive
    channel:
      $ref: '#/channels/mission'
    bindings:
      mqtt:
        qos: 1
        retain: false
    reply:
      channel:
        $ref: '#/channels/reply'
  command:
    action: receive
    channel:
      $ref: '#/channels/command'
    bindings:
      mqtt:
        qos: 1
        retain: false
    reply:
      channel:
        $ref: '#/channels/reply'
  stop:
    action: receive
    channel:
      $ref: '#/channels/stop'
    bindings:
      mqtt:
        qos: 1
        retain: false
    reply:
      channel:
        $ref: '#/channels/reply'
  log_request:
    action: receive
    channel:
      $ref: '#/channels/log_request'
    bindings:
      mqtt:
        qos: 1
        retain: false
    reply:
      channel:
        $ref: '#/channels/log_data'
  reply:
    action: send
    channel:
      $ref: '#/channels/reply'
    bindings:
      mqtt:
        qos: 1
        retain: false
  state:
    action: send
    channel:
      $ref: '#/channels/state'
    bindings:
      mqtt:
        qos: 1
        retain: true
  plan:
    action: send
    channel:
      $ref: '#/channels/plan'
    bindings:
      mqtt:
        qos: 1
        retain: true
  telemetry:
    action: send
    channel:
      $ref: '#/channels/telemetry'
    bindings:
      mqtt:
        qos: 0
        retain: false
  event:
    action: send
    channel:
      $ref: '#/channels/event'
    bindings:
      mqtt:
        qos: 1
        retain: false
  log_data:
    action: send
    channel:
      $ref: '#/channels/log_data'
    bindings:
      mqtt:
        qos: 1
        retain: false
  online:
    action: send
    channel:
      $ref: '#/channels/online'
    bindings:
      mqtt:
        qos: 1
        retain: true
  bridge:
    action: send
    channel:
      $ref: '#/channels/bridge'
    bindings:
      mqtt:
        qos: 1
        retain: true
components:
  parameters:
    id:
      description: 'The drone''s name: `[A-Za-z0-9][A-Za-z0-9_.-]{0,63}`'
      default: drone
  securitySchemes:
    password:
      type: userPassword
    certificate:
      type: X509

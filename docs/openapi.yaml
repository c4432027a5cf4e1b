openapi: 3.0.3
info:
  title: pathcopy's control socket
  version: "1"
  description: |
    `pathcopy exec -control SOCKET` serves these requests on that Unix socket. The host name
    in a URL is ignored. systems.md says what each command does, and has the limits.

    In a path, an argument or a stream, a byte that is not UTF-8 is written as one of
    `\udc80` to `\udcff`.

paths:
  /snapshot:
    post:
      operationId: snapshot
      summary: Keep a system as of one instant. It goes on running.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name]
              properties:
                name: {$ref: "#/components/schemas/Name"}
                in: {$ref: "#/components/schemas/In"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Refused"}

  /rollback:
    post:
      operationId: rollback
      summary: Make a system what the snapshot with this name holds.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name]
              properties:
                name: {$ref: "#/components/schemas/Name"}
                in: {$ref: "#/components/schemas/In"}
                keep_connections:
                  type: boolean
                  description: Keep each connection from the host that was idle at the snapshot and is idle now.
                rewind_clock: {$ref: "#/components/schemas/RewindClock"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Refused"}

  /branch:
    post:
      operationId: branch
      summary: Start another live system from a snapshot.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [snapshot, name]
              properties:
                snapshot: {$ref: "#/components/schemas/Name"}
                name: {$ref: "#/components/schemas/Name"}
                publish: {$ref: "#/components/schemas/Mappings"}
                rewind_clock: {$ref: "#/components/schemas/RewindClock"}
      responses:
        "200": {$ref: "#/components/responses/Published"}
        default: {$ref: "#/components/responses/Refused"}

  /publish:
    post:
      operationId: publish
      summary: Pass connections from further ports of the host to a system.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [publish]
              properties:
                publish: {$ref: "#/components/schemas/Mappings"}
                in: {$ref: "#/components/schemas/In"}
      responses:
        "200": {$ref: "#/components/responses/Published"}
        default: {$ref: "#/components/responses/Refused"}

  /port:
    get:
      operationId: port
      summary: Give the host's address for a published port.
      parameters:
        - name: port
          in: query
          required: true
          description: The port in the system.
          schema: {type: integer, minimum: 1, maximum: 65535}
        - $ref: "#/components/parameters/In"
      responses:
        "200":
          description: The port is published.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [address, listening]
                properties:
                  address: {$ref: "#/components/schemas/Address"}
                  listening:
                    type: boolean
                    description: A program of the system listens there.
        default: {$ref: "#/components/responses/Refused"}

  /run:
    post:
      operationId: run
      summary: Run a program to its end, in a system or in a branch that is then thrown away.
      description: "With `Upgrade: pathcopy-job` the job is streamed instead, in a binary form that is not described here."
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [args]
              properties:
                args:
                  type: array
                  minItems: 1
                  items: {type: string}
                  description: The program and its arguments.
                in: {$ref: "#/components/schemas/In"}
                from:
                  type: string
                  description: A snapshot to branch from. It cannot go with `in`.
                rewind_clock: {$ref: "#/components/schemas/RewindClock"}
                stdin: {type: string}
                dir:
                  type: string
                  description: The absolute path of the working directory. The default is the run's own.
                env:
                  type: array
                  items: {type: string, example: NAME=VALUE}
                  description: The whole environment. The default is the run's own.
      responses:
        "200":
          description: The program has ended.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [status, stdout, stderr]
                properties:
                  status: {$ref: "#/components/schemas/Status"}
                  stdout: {type: string}
                  stderr: {type: string}
                  truncated:
                    type: boolean
                    description: An output was longer than 1 MiB, and the rest was dropped.
        default: {$ref: "#/components/responses/Refused"}

  /diff:
    get:
      operationId: diff
      summary: Give the files and the pages that have changed since a snapshot.
      parameters:
        - name: snapshot
          in: query
          required: true
          schema: {$ref: "#/components/schemas/Name"}
        - $ref: "#/components/parameters/In"
      responses:
        "200":
          description: The files are in order of path, and the processes in order of id.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [files, processes]
                properties:
                  files: {type: array, items: {$ref: "#/components/schemas/FileChange"}}
                  processes: {type: array, items: {$ref: "#/components/schemas/ProcessChange"}}
        default: {$ref: "#/components/responses/Refused"}

  /list:
    get:
      operationId: list
      summary: Give the systems, the snapshots and the machine's memory.
      responses:
        "200":
          description: Each list has the oldest first.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [systems, snapshots, total_bytes, free_bytes]
                properties:
                  systems: {type: array, items: {$ref: "#/components/schemas/Item"}}
                  snapshots: {type: array, items: {$ref: "#/components/schemas/Item"}}
                  total_bytes: {type: integer, format: int64}
                  free_bytes: {type: integer, format: int64}
        default: {$ref: "#/components/responses/Refused"}

  /drop:
    post:
      operationId: drop
      summary: Release a snapshot, or a branch with its ports.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name]
              properties:
                name: {$ref: "#/components/schemas/Name"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Refused"}

  /stop:
    post:
      operationId: stop
      summary: End the run. The answer comes when the socket and the ports are free.
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Refused"}

components:
  parameters:
    In:
      name: in
      in: query
      schema: {$ref: "#/components/schemas/In"}

  responses:
    Done:
      description: The command has been carried out.
      content:
        application/json:
          schema: {type: object, additionalProperties: false}
    Published:
      description: The command has been carried out.
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              addresses:
                type: array
                items: {$ref: "#/components/schemas/Address"}
                description: One for each `0:PORT` of the request, in order. It is left out if there was none.
    Refused:
      description: |
        The command has changed nothing. The status follows the kind: 400 for `usage`, 404 for
        `missing` and `route`, 405 for `method`, 413 for `size`, 503 for `limit` and `ended`,
        507 for `nomem`, and 409 for any other.
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [error, kind]
            properties:
              error: {type: string, example: "missing: no snapshot is named warm"}
              kind: {type: string, description: The first word of the error., example: missing}

  schemas:
    Name:
      type: string
      description: Of a system or a snapshot. No two have the same.
      pattern: "^[A-Za-z0-9._][A-Za-z0-9._-]*$"
      maxLength: 64
    In:
      type: string
      description: The name of the system to act on.
      default: main
    RewindClock:
      type: boolean
      description: The system's clocks and timers go on from the instant of the snapshot.
    Mappings:
      type: array
      maxItems: 256
      items:
        type: string
        description: "`[HOSTPORT:]PORT`. A HOSTPORT of 0 is any free port."
        pattern: "^([0-9]+:)?[0-9]+$"
        example: "0:5432"
    Address:
      type: string
      pattern: "^127\\.0\\.0\\.1:[0-9]+$"
    Status:
      type: integer
      description: An exit status, or 128+N for signal N.
      minimum: 0
      maximum: 255
    Item:
      type: object
      additionalProperties: false
      required: [name, private_bytes, processes]
      description: A system or a snapshot. It has a status once its first process has ended.
      properties:
        name: {$ref: "#/components/schemas/Name"}
        private_bytes: {type: integer, format: int64, description: What dropping it would free.}
        processes: {type: integer}
        status: {$ref: "#/components/schemas/Status"}
    FileChange:
      type: object
      additionalProperties: false
      required: [path, change]
      properties:
        path: {type: string}
        change: {type: string, enum: [made, changed, removed]}
        directory: {type: boolean}
    ProcessChange:
      type: object
      additionalProperties: false
      required: [pid, name, change, pages]
      properties:
        pid: {type: integer}
        name: {type: string}
        change: {type: string, enum: [made, changed, removed, unchanged]}
        pages: {type: integer, format: int64, description: How many differ in their bytes.}
        runs:
          type: array
          description: Those pages, as runs of neighbours.
          items:
            type: object
            additionalProperties: false
            required: [address, pages]
            properties:
              address: {type: integer, format: int64}
              pages: {type: integer, format: int64}

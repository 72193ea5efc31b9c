# Two machines, the one that reconstructs. The other runs remote-camera.
#   lissom launch remote-solver frames:=tcp://192.168.1.20:7400 keys:=keys/client
launch:
- arg: {name: frames, default: "tcp://127.0.0.1:7400", description: "The address at which remote-camera listens."}
- arg: {name: compress, default: "false", description: "true to fetch each frame once, as a JPEG picture."}
- arg: {name: quality, default: "", description: "The quality of those pictures, from 1 to 100. The default is 80."}
- arg: {name: keys, default: "", description: "This machine's folder from `lissom keys`."}

- node:
    pkg: lissom
    exec: relay
    if: $(var compress)
    respawn: true
    param:
    - {name: source, value: $(var frames)}
    - {name: quality, value: $(var quality)}
    - {name: keys, value: $(var keys)}

- include:
    file: $(dirname)/reconstruct.launch.yaml
    arg: [{name: frames, value: $(if $(var compress) frames $(var frames))}]

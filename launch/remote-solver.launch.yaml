# Two machines, the one that reconstructs. The other runs remote-camera.
#   lissom launch remote-solver frames:=tcp://192.168.1.20:7400 keys:=keys/client
launch:
- arg: {name: frames, default: "tcp://127.0.0.1:7400", description: "The address at which remote-camera listens."}
- include: {file: $(dirname)/reconstruct.launch.yaml}

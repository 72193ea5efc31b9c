# Two machines, the one beside the camera. The other runs remote-solver.
#   lissom launch remote-camera listen:=tcp://*:7400 keys:=keys/server
launch:
- arg: {name: source, default: "0", description: "A camera index or device, a stream URL, or a recording."}
- arg: {name: listen, default: "tcp://127.0.0.1:7400", description: "Where to serve. Beyond loopback it needs keys."}
- include: {file: $(dirname)/capture.launch.yaml}

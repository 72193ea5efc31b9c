# The whole pipeline on a camera.
#   lissom launch webcam camera:=camera.yaml
launch:
- arg: {name: source, default: "0", description: "A camera index or device, or a stream URL."}
- include: {file: $(dirname)/replay.launch.yaml}

# The whole pipeline on an endoscope, whose view the surface fills.
#   lissom launch endoscope source:=/dev/video2 camera:=scope.yaml record:=case.mcap
launch:
- arg: {name: source, default: "0", description: "A camera index or device, a stream URL, or a recording."}
- include:
    file: $(dirname)/replay.launch.yaml
    arg: [{name: endoscope, value: "true"}]

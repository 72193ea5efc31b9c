# The whole pipeline, on a recording or any other source. `lissom run` starts this file.
#   lissom launch replay source:=video.mp4 camera:=camera.yaml out:=result
launch:
- include: {file: $(dirname)/capture.launch.yaml}
- include:
    file: $(dirname)/reconstruct.launch.yaml
    arg: [{name: frames, value: frames}]

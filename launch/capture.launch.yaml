# The first half of the pipeline, which the other files include. An empty value leaves the default.
launch:
- arg: {name: source, description: "A camera index or device, a stream URL, a video, pictures or an .mcap."}
- arg: {name: camera, default: "", description: "The calibration file."}
- arg: {name: fov, default: "", description: "The field of view in degrees, where there is no calibration."}
- arg: {name: mask, default: "", description: "A picture that marks the surface in the first frame."}
- arg: {name: roi, default: "", description: "The same as a rectangle: X,Y,W,H."}
- arg: {name: crop, default: "", description: "The part of the picture to use: X,Y,W,H."}
- arg: {name: eye, default: "", description: "left or right, to use one eye of a stereo pair."}
- arg: {name: endoscope, default: "", description: "true if the surface fills the view."}
- arg: {name: method, default: "", description: "refined or closed-form."}
- arg: {name: distance, default: "", description: "The first surface's median depth in metres."}
- arg: {name: realtime, default: "false", description: "Play a file at its own pace, dropping frames if need be."}
- arg: {name: loop, default: "false", description: "true to play a file round and round, with realtime."}
- arg: {name: two_pass, default: "", description: "true to fit every frame to the whole recording."}
- arg: {name: size, default: "", description: "The picture size to ask of a camera, like 1280x720."}
- arg: {name: fps, default: "", description: "The frame rate to ask of a camera, or that of a folder of pictures."}
- arg: {name: pixel_format, default: "", description: "The pixel format to ask of a camera, like MJPG."}
- arg: {name: listen, default: "", description: "A TCP address at which to serve the frames too."}
- arg: {name: keys, default: "", description: "This machine's folder from `lissom keys`."}

- node:
    pkg: lissom
    exec: capture
    respawn: true
    param:
    - {name: source, value: $(var source)}
    - {name: camera, value: $(var camera)}
    - {name: fov, value: $(var fov)}
    - {name: mask, value: $(var mask)}
    - {name: roi, value: $(var roi)}
    - {name: crop, value: $(var crop)}
    - {name: eye, value: $(var eye)}
    - {name: endoscope, value: $(var endoscope)}
    - {name: method, value: $(var method)}
    - {name: distance, value: $(var distance)}
    - {name: realtime, value: $(var realtime)}
    - {name: loop, value: $(var loop)}
    - {name: two_pass, value: $(var two_pass)}
    - {name: size, value: $(var size)}
    - {name: fps, value: $(var fps)}
    - {name: pixel_format, value: $(var pixel_format)}
    - {name: listen, value: $(var listen)}
    - {name: keys, value: $(var keys)}

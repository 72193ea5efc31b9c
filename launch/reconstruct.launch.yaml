# The second half of the pipeline, which the other files include: everything after the capture node.
launch:
- arg: {name: headless, default: "false", description: "true to open no window."}
- arg: {name: show_map, default: "false", description: "true to open the window on an endoscope's map."}
- arg: {name: out, default: "", description: "The result folder."}
- arg: {name: save, default: "", description: "Extra files in it: any of depth,normals,video."}
- arg: {name: compact, default: "false", description: "true to store the result in little space."}
- arg: {name: record, default: "", description: "An .mcap file to record to."}
- arg: {name: record_quality, default: "", description: "1 to 100, to record JPEG pictures. The replay is not exact."}
- arg: {name: takes, default: "", description: "The folder for takes that are started in the window."}
- arg: {name: force, default: "false", description: "true to replace an earlier result or recording."}
- arg: {name: frames, default: frames, description: "The topic or TCP address that the frames come from."}
- arg: {name: keys, default: "", description: "This machine's folder from `lissom keys`."}

- node:
    pkg: lissom
    exec: flow
    respawn: true
    param: [{name: keys, value: $(var keys)}]
    remap: [{from: frames, to: $(var frames)}]

- node:
    pkg: lissom
    exec: solver
    respawn: true

- node:
    pkg: lissom
    exec: writer
    unless: $(and $(equals $(var out) '') $(equals $(var save) ''))
    respawn: true
    param:
    - {name: out, value: $(var out)}
    - {name: save, value: $(var save)}
    - {name: compact, value: $(var compact)}
    - {name: force, value: $(var force)}
    - {name: keys, value: $(var keys)}
    remap: [{from: frames, to: $(var frames)}]

- node:
    pkg: lissom
    exec: recorder
    unless: $(and $(var headless) $(equals $(var record) ''))
    respawn: true
    param:
    - {name: file, value: $(var record)}
    - {name: quality, value: $(var record_quality)}
    - {name: takes, value: $(var takes)}
    - {name: force, value: $(var force)}
    - {name: keys, value: $(var keys)}
    remap: [{from: frames, to: $(var frames)}]

- node:
    pkg: lissom
    exec: viewer
    unless: $(var headless)
    respawn: true
    param: [{name: show_map, value: $(var show_map)}, {name: keys, value: $(var keys)}]
    remap: [{from: frames, to: $(var frames)}]

# SAM does not tell make the architecture, so template.yaml picks this file by it. It runs in a copy of layers/.
build-RuntimeLayer:
	python3.13 -I build.py runtime x86_64 "$(ARTIFACTS_DIR)"

build-ExtensionsLayer:
	python3.13 -I build.py extensions x86_64 "$(ARTIFACTS_DIR)"

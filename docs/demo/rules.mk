.PHONY: demo

demo: ## race the kernel on a burst of gzip jobs (root; otherwise it replays a recording)
	@docs/demo/demo.sh

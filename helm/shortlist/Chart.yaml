apiVersion: v2
name: shortlist
description: Workers that keep the best k elements of collections that never stop changing.
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
keywords: [kafka, streaming, submodular]

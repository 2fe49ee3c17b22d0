"""From a trained float network to the int8 parts of a model, ONNX and TFLite."""

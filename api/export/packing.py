"""Making the file small. Tables stay formulas, and large tensors get fewer bits; a runtime unpacks both as it loads."""

import numpy as np
import onnx_ir as ir
import onnxscript.optimizer
from onnx_ir.passes import common

FOLDED = 4096  # numbers in the largest constant that is worked out and stored
LEAST_PACKED, LEAST_ROUNDED = 1024, 50_000  # numbers: in a tensor that gets a smaller type, and in one that gets 8 bits


def pack(model: ir.Model) -> None:
    common.InlinePass()(model)
    onnxscript.optimizer.fold_constants(
        model, onnx_shape_inference=True, input_size_limit=FOLDED, output_size_limit=FOLDED
    )
    for node in list(model.graph):
        if node.op_type == "ConstantOfShape":  # WebGPU lacks it
            filler = node.attributes.pop("value").as_tensor() if node.attributes else ir.tensor(np.zeros(1, np.float32))
            constant = ir.node("Constant", [], {"value": filler})
            model.graph.insert_before(node, [constant, filled := ir.node("Expand", [*constant.outputs, *node.inputs])])
            ir.convenience.replace_all_uses_with(node.outputs, filled.outputs)
    common.RemoveUnusedNodesPass()(model)
    common.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0)(model)
    common.DeduplicateHashedInitializersPass()(model)
    common.CommonSubexpressionEliminationPass()(model)
    for value in list(model.graph.initializers.values()):
        if value.const_value is not None and value.const_value.size >= LEAST_PACKED:
            _shrink(model.graph, value, value.const_value.numpy())
    common.RemoveUnusedNodesPass()(model)
    for number, node in enumerate(model.graph):  # the exporter's names and notes hold paths of this machine
        node.name, node.doc_string = f"{node.op_type}{number}", None
        node.metadata_props.clear()
    values = [*model.graph.initializers.values(), *(each for node in model.graph for each in node.outputs)]
    for number, value in enumerate(values):
        value.metadata_props.clear()
        if not value.is_graph_output():
            value.name = f"v{number:x}"
    for notes in model.metadata_props, model.graph.metadata_props, model.graph.inputs[0].metadata_props:
        notes.clear()


def _shrink(graph: ir.Graph, value: ir.Value, numbers: np.ndarray) -> None:
    steps: dict[str, np.ndarray] = {}
    is_kernel = any(node.op_type == "Conv" and place == 1 for node, place in value.uses())
    if numbers.dtype.kind == "i":
        small = numbers.astype(np.int16 if abs(numbers).max() < 2**15 else np.int32)
    elif numbers.dtype != np.float32 or numbers.ndim < 2:
        return
    elif is_kernel and (numbers.shape[2:] != (1, 1) or numbers.size < LEAST_ROUNDED // 4):
        small = numbers.astype(np.float16)  # as the networks are stored
    elif is_kernel or numbers.size >= LEAST_ROUNDED:  # large 1x1 kernels, and the style; with a range for each channel
        channels = 0 if is_kernel else 1 + int(np.argmin(numbers.shape[1:]))
        others = tuple(axis for axis in range(numbers.ndim) if axis != channels)
        low, high = numbers.min(others, keepdims=True), numbers.max(others, keepdims=True)
        steps = {"Mul": np.maximum(high - low, 1e-12) / np.float32(255), "Add": low}
        small = ((numbers - low) / steps["Mul"]).round().astype(np.uint8)
    else:
        return

    def stored(array: np.ndarray, role: str) -> ir.Value:
        name = f"{value.name}_{role}"
        graph.register_initializer(new := ir.val(name, const_value=ir.tensor(array, name=name)))
        return new

    nodes = [ir.node("Cast", [stored(small, "packed")], {"to": ir.tensor(numbers).dtype.value})]
    for operator, operand in steps.items():
        nodes.append(ir.node(operator, [nodes[-1].outputs[0], stored(operand, operator)]))
    graph.insert_before(graph.node(0), nodes)
    ir.convenience.replace_all_uses_with(value, nodes[-1].outputs[0])

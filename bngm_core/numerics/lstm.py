"""An LSTM cell, a dense layer of rectifiers and a linear one, with the gradient by back-propagation through time.

With gates i, f, o = sigmoid(W·[x, h, 1]), the memory becomes c = f·c + i·tanh(W·[x, h, 1]) and the output h = o·tanh(c)
(Hochreiter & Schmidhuber 1997; Gers et al. 2000).

The network reads a row of inputs and guesses the first few entries of the next row. Where an input is NaN it reads its
own last guess, so one pass serves for gaps, for training on its own output and for forecasts.
"""

from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import kernel

UNITS = 32
GATES = 4  # input, forget, output and candidate


def initial_weights(inputs: int, outputs: int, rng: np.random.Generator) -> Array:
    weights = np.zeros(GATES * UNITS * (inputs + UNITS + 1) + (UNITS + outputs) * (UNITS + 1))
    cell, dense, last = layers(weights, inputs, outputs)
    for layer in (cell, dense, last):
        layer[:-1] = rng.normal(0, np.sqrt(2 / sum(layer.shape)), layer[:-1].shape)
    cell[-1, UNITS : 2 * UNITS] = 1.0  # the cell begins by remembering
    return weights


@kernel
def layers(weights: Array, inputs: int, outputs: int) -> Any:
    """Views of the three layers, each (input, output) with the biases in its last row."""
    first = GATES * UNITS * (inputs + UNITS + 1)
    second = first + UNITS * (UNITS + 1)
    return (
        weights[:first].reshape(inputs + UNITS + 1, GATES * UNITS),
        weights[first:second].reshape(UNITS + 1, UNITS),
        weights[second:].reshape(UNITS + 1, outputs),
    )


@kernel
def forward(weights: Array, inputs: Array, outputs: int) -> Any:
    """The guesses (step, output), and what the reverse pass needs."""
    steps, size = inputs.shape
    cell, dense, last = layers(weights, size, outputs)
    read = np.zeros((steps + 1, size + UNITS + 1))  # [x, h, 1]
    read[:, -1] = 1.0
    memory = np.zeros((steps + 1, UNITS))
    gates = np.zeros((steps, GATES * UNITS))
    squashed = np.zeros((steps, UNITS))
    rectified = np.ones((steps, UNITS + 1))
    guesses = np.zeros((steps, outputs))
    for t in range(steps):
        for k in range(size):
            if not np.isnan(inputs[t, k]):
                read[t, k] = inputs[t, k]
            elif t > 0 and k < outputs:
                read[t, k] = guesses[t - 1, k]
        gate = gates[t]
        np.dot(read[t], cell, gate)
        for k in range(3 * UNITS):
            gate[k] = 1 / (1 + np.exp(-gate[k]))
        for k in range(UNITS):
            gate[3 * UNITS + k] = 2 / (1 + np.exp(-2 * gate[3 * UNITS + k])) - 1  # tanh, at a third of its cost
            memory[t + 1, k] = gate[UNITS + k] * memory[t, k] + gate[k] * gate[3 * UNITS + k]
            squashed[t, k] = 2 / (1 + np.exp(-2 * memory[t + 1, k])) - 1
            read[t + 1, size + k] = gate[2 * UNITS + k] * squashed[t, k]
        np.dot(read[t + 1, size:], dense, rectified[t, :UNITS])
        for k in range(UNITS):
            rectified[t, k] = max(rectified[t, k], 0.0)
        np.dot(rectified[t], last, guesses[t])
    return guesses, read, memory, gates, squashed, rectified


@kernel
def loss_and_gradient(weights: Array, inputs: Array, wanted: Array) -> Any:
    """Half the sum of squared errors of the guesses, over the entries of `wanted`, (step, output), that are known."""
    (steps, size), outputs = inputs.shape, wanted.shape[1]
    guesses, read, memory, gates, squashed, rectified = forward(weights, inputs, outputs)
    cell, dense, last = layers(weights, size, outputs)
    by_guess = np.zeros((steps, outputs))
    by_rectified = np.zeros((steps, UNITS))
    by_gates = np.zeros((steps, GATES * UNITS))
    by_memory = np.zeros(UNITS)
    by_read = np.zeros(size + UNITS)
    loss = 0.0
    for t in range(steps - 1, -1, -1):
        for k in range(outputs):
            error = 0.0 if np.isnan(wanted[t, k]) else guesses[t, k] - wanted[t, k]
            loss += error**2 / 2
            by_guess[t, k] = error + (by_read[k] if t + 1 < steps and np.isnan(inputs[t + 1, k]) else 0.0)
        np.dot(last[:-1], by_guess[t], by_rectified[t])
        for k in range(UNITS):
            by_rectified[t, k] *= rectified[t, k] > 0
        by_hidden, by_gate = dense[:-1] @ by_rectified[t], by_gates[t]
        for k in range(UNITS):
            enter, forget = gates[t, k], gates[t, UNITS + k]
            leave, candidate = gates[t, 2 * UNITS + k], gates[t, 3 * UNITS + k]
            by_output = by_hidden[k] + by_read[size + k]
            by_memory[k] += by_output * leave * (1 - squashed[t, k] ** 2)
            by_gate[k] = by_memory[k] * candidate * enter * (1 - enter)
            by_gate[UNITS + k] = by_memory[k] * memory[t, k] * forget * (1 - forget)
            by_gate[2 * UNITS + k] = by_output * squashed[t, k] * leave * (1 - leave)
            by_gate[3 * UNITS + k] = by_memory[k] * enter * (1 - candidate**2)
            by_memory[k] *= forget
        np.dot(cell[:-1], by_gate, by_read)
    by_cell = read[:-1].T @ by_gates
    by_dense = read[1:, size:].copy().T @ by_rectified
    by_last = rectified.T @ by_guess
    return loss, np.concatenate((by_cell.ravel(), by_dense.ravel(), by_last.ravel()))

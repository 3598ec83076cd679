"""The filters in plain whole-network matrix form. They share no code with the nodes, and take no care over digits."""

import math

import networkx as nx
import numpy as np
from numpy.linalg import inv
from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

from tests.dkfnode.filters.rig import Trace


def never(*_):
    return False


def adjacency(topology):
    return nx.to_numpy_array(topology.graph.network, range(len(topology.graph))).T


def default_weights(topology):
    edges = adjacency(topology)
    degrees = edges.sum(axis=1)[:, None]
    W = edges / (1 + (degrees if topology.graph.directed else np.maximum(degrees, degrees.T)))
    return W + np.diag(1 - W.sum(axis=1))


def heard(topology, lost, step, round_):
    """1 at (i, j) where j's message reaches i."""
    edges = adjacency(topology)
    for i, j in np.argwhere(edges).tolist():
        edges[i, j] = not lost(j, i, step, round_)
    return edges


def average(topology, lost, step, W=None):
    W, product = default_weights(topology) if W is None else W, np.eye(len(topology.graph))
    for round_ in range(topology.file.filter.rounds):
        kept = W * heard(topology, lost, step, round_)
        product = (kept + np.diag(1 - kept.sum(axis=1))) @ product
    return product


def matrices(topology):
    """A, Q, and each node's C and R, which have no rows at a relay."""
    model, sensors, nodes = topology.model, topology.sensors, range(len(topology.graph))
    C = [sensors[i].C if i in sensors else np.zeros((0, model.n)) for i in nodes]
    R = [sensors[i].R if i in sensors else np.zeros((0, 0)) for i in nodes]
    return model.jacobian(model.x0, 0), model.noise(0), C, R


def evidence(topology, node, readings, x, step):
    """The pair as one n by n + 1 matrix, [Ω q]."""
    pair = np.zeros((len(x), len(x) + 1))
    for y in readings.get(node, []):
        sensor, has = topology.sensors[node], ~np.isnan(y)
        C, e = sensor.jacobian(x, step)[has], sensor.wrap(y - sensor.h(x, step))[has]
        pair += C.T @ inv(sensor.R[has][:, has]) @ np.column_stack((C, e + C @ x))
    return pair


def pair_filter(topology, readings, fuse):
    """`fuse(step, priors, evidence)` gives the posterior pairs; each is N by n by n + 1."""
    model, N = topology.model, len(topology.graph)
    x, P, xs, Ps = np.tile(model.x0, (N, 1)), np.tile(model.P0, (N, 1, 1)), [], []
    for step, own in enumerate(readings):
        priors = np.concatenate((inv(P), inv(P) @ x[:, :, None]), axis=2)
        pairs = fuse(step, priors, np.array([evidence(topology, i, own, x[i], step) for i in range(N)]))
        P = inv(pairs[:, :, :-1])
        x = (P @ pairs[:, :, -1:])[:, :, 0]
        xs.append(x)
        Ps.append(P)
        A = np.array([model.jacobian(row, step) for row in x])
        x, P = np.array([model.f(row, step) for row in x]), A @ P @ A.swapaxes(1, 2) + model.noise(step)
    return Trace(np.array(xs), np.array(Ps))


def averaging(topology, readings, lost=never):
    section, N = topology.file.filter, len(topology.graph)

    def fuse(step, prior, new):
        W = average(topology, lost, step)
        b = W @ [i in topology.sensors for i in range(N)]
        omega = N if section.omega == "nodes" else 1 / np.where(b > 0, b, 1)[:, None, None]
        return {
            "local": prior + new,
            "ci": np.tensordot(W, prior + new, 1),
            "icf": np.tensordot(W, prior + N * new, 1),
            "cm": prior + omega * np.tensordot(W, new, 1),
            "hcmci": np.tensordot(W, prior, 1) + omega * np.tensordot(W, new, 1),
        }[section.type]

    return pair_filter(topology, readings, fuse)


def fdkf(topology, readings, lost=never):
    def fuse(step, prior, new):
        pairs = prior + new
        for round_ in range(topology.file.filter.rounds):
            W = (heard(topology, lost, step, round_) + np.eye(len(pairs))) / np.einsum("kii", inv(pairs[:, :, :-1]))
            pairs = np.tensordot(W / W.sum(axis=1)[:, None], pairs, 1)
        return pairs

    return pair_filter(topology, readings, fuse)


def dynamic(topology, readings, gain, lost=never):
    N, n, edges = len(topology.graph), topology.model.n, adjacency(topology)
    state, known = np.zeros((N, 2, n, n + 1)), np.zeros((N, N, 2, n, n + 1))

    def fuse(step, prior, new):
        for round_ in range(topology.file.filter.rounds):
            for i, j in np.argwhere(heard(topology, lost, step, round_)):
                known[i, j] = state[j]
            lap = np.einsum("ij,ij...->i...", edges, state[:, None] - known)
            state[:, 0] += gain["g"] * (new - state[:, 0]) - gain["kp"] * lap[:, 0] + gain["ki"] * lap[:, 1]
            state[:, 1] -= gain["ki"] * lap[:, 0]
        values, vectors = np.linalg.eigh(state[:, 0, :, :-1])
        return prior + N * (vectors * (values > 1e-13)[:, None]) @ vectors.swapaxes(1, 2) @ state[:, 0]

    return pair_filter(topology, readings, fuse)


def tree(topology, readings, branches, lost=never):
    """Follows whose evidence has reached whom."""
    N = len(branches)

    def fuse(step, prior, new):
        sent = {(i, j): set() for i in range(N) for j in branches[i]}
        for round_ in range(topology.file.filter.rounds):
            fresh = {(i, j): {i}.union(*(sent[k, i] for k in branches[i] if k != j)) for i, j in sent}
            sent = {link: sent[link] if lost(*link, step, round_) else fresh[link] for link in sent}
        reached = [sorted({i}.union(*(sent[j, i] for j in branches[i]))) for i in range(N)]
        return np.tensordot(average(topology, lost, step), prior, 1) + [new[nodes].sum(axis=0) for nodes in reached]

    return pair_filter(topology, readings, fuse)


def central(topology, readings):
    """The Kalman filter in its covariance form, with the joint R. The first readings share it, then the second."""
    model, sensors, joint = topology.model, topology.sensors, topology.noise()
    x, P, xs, Ps = model.x0, model.P0, [], []
    for step, own in enumerate(readings):
        around = x
        for turn in range(max(map(len, own.values()), default=0)):
            ys = {
                i: own[i][turn] if len(own.get(i, ())) > turn else np.full(s.size, np.nan) for i, s in sensors.items()
            }
            C = np.vstack([sensor.jacobian(around, step) for sensor in sensors.values()])
            e = np.concatenate([s.wrap(ys[i] - s.h(around, step)) for i, s in sensors.items()]) - C @ (x - around)
            has = ~np.isnan(e)
            K = P @ C[has].T @ inv(C[has] @ P @ C[has].T + joint[has][:, has])
            x, P = x + K @ e[has], P - K @ C[has] @ P
        xs.append([x])
        Ps.append([P])
        A = model.jacobian(x, step)
        x, P = model.f(x, step), A @ (P + P.T) / 2 @ A.T + model.noise(step)
    return Trace(np.array(xs), np.array(Ps))


def sdkf(topology, readings):
    """For each step and node, the central filter from the start on the readings that have had time to come."""
    hops, L = dict(nx.shortest_path_length(topology.graph.network)), topology.file.filter.rounds

    def at(step, node):
        held = [
            {j: ys for j, ys in own.items() if k <= step - (math.ceil(hops[j][node] / L) - 1)}
            for k, own in enumerate(readings[: step + 1])
        ]
        return central(topology, held)

    traces = [[at(step, node) for node in range(len(hops))] for step in range(len(readings))]
    return Trace(*(np.array([[getattr(t, part)[-1, 0] for t in row] for row in traces]) for part in "xP"))


def steady_posterior(topology):
    A, Q, C, R = matrices(topology)
    C, R = np.vstack(C), block_diag(*R)
    return inv(inv(solve_discrete_are(A.T, C.T, Q, R)) + C.T @ inv(R) @ C)


def dkf_gains(topology):
    _, _, C, R = matrices(topology)
    return [len(C) * steady_posterior(topology) @ c.T @ inv(r) for c, r in zip(C, R, strict=True)]


def chebyshev(W, degree):
    values, vectors = np.linalg.eigh(W)
    polynomial = np.polynomial.Chebyshev.basis(degree, domain=[values[0], values[-2]])
    return vectors * polynomial(values) / polynomial(1) @ vectors.T


def fixed_gain(topology, readings, form):
    """x⁺ = F x + K y, with `form(step)` giving F and K. Where nothing is read, y is the prediction."""
    A, _, C, _ = matrices(topology)
    x, xs = np.tile(topology.model.x0, (len(C), 1)), []
    for step, own in enumerate(readings):
        means = [np.ma.masked_invalid(own.get(i) or [np.full(len(c), np.nan)]).mean(axis=0) for i, c in enumerate(C)]
        y = np.concatenate([mean.filled(c @ row) for mean, c, row in zip(means, C, x, strict=True)])
        F, K = form(step)
        xs.append((F @ x.ravel() + K @ y).reshape(x.shape))
        x = xs[-1] @ A.T
    return Trace(np.array(xs), None)


def update_then_mix(topology, gains, stacked_weights):
    K = block_diag(*gains)
    return stacked_weights @ (np.eye(len(K)) - K @ block_diag(*matrices(topology)[2])), stacked_weights @ K


def observer_form(topology, gains, mixing):
    return update_then_mix(topology, gains, np.kron(mixing, np.eye(topology.model.n)))


def smdkf_form(topology):
    A, Q, C, R = matrices(topology)
    N, W = len(C), average(topology, never, 0)
    readers = [c.T @ inv(r) for c, r in zip(C, R, strict=True)]
    M = np.tile(Q, (N, 1, 1))
    for _ in range(600):
        P = inv(np.tensordot(W, inv(M) + [N * reader @ c for reader, c in zip(readers, C, strict=True)], 1))
        M = A @ P @ A.T + Q
    mixed = block_diag(*P) @ np.kron(W, np.eye(len(A)))
    return mixed @ block_diag(*inv(M)), N * mixed @ block_diag(*readers)


def wdkf_form(topology):
    """The weights come from the optimality conditions of each node's least-squares problem."""
    A, Q, C, R = matrices(topology)
    N, n = len(C), len(A)
    X = np.kron(np.ones((N, N)), topology.model.P0)
    for _ in range(200):
        blocks = [X[i * n : i * n + n, i * n : i * n + n] for i in range(N)]
        gains = [P @ c.T @ inv(c @ P @ c.T + r) for P, c, r in zip(blocks, C, R, strict=True)]
        F, K = update_then_mix(topology, gains, np.eye(N * n))
        X, W = F @ X @ F.T + K @ topology.noise() @ K.T, np.zeros((N * n, N * n))
        for i, senders in enumerate(topology.graph.senders):
            near = [j * n + state for j in (i, *senders) for state in range(n)]
            E = np.tile(np.eye(n), (1 + len(senders), 1))
            conditions = np.block([[X[near][:, near], E], [E.T, np.zeros((n, n))]])
            W[i * n : i * n + n, near] = np.linalg.pinv(conditions, 1e-10, hermitian=True)[-n:, :-n]
        moved = np.kron(np.eye(N), A) @ W
        X = moved @ X @ moved.T + np.kron(np.ones((N, N)), Q)
    return update_then_mix(topology, gains, W)


def radius(topology, F):
    return np.abs(np.linalg.eigvals(F @ np.kron(np.eye(len(topology.graph)), matrices(topology)[0]))).max()


def steady_errors(topology, F, K):
    A, Q, C, _ = matrices(topology)
    N, n = len(C), len(A)
    noise = F @ np.kron(np.ones((N, N)), Q) @ F.T + K @ topology.noise() @ K.T
    X = solve_discrete_lyapunov(F @ np.kron(np.eye(N), A), noise)
    return np.array([X[i * n : i * n + n, i * n : i * n + n] for i in range(N)])

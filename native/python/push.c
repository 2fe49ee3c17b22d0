/* The loop of StreamDecoder.push, as a second module in the kernel's library.
 *
 * Everything else reaches the kernel through cffi. But after a hop's sleep the caches are empty,
 * and this loop in Python then takes half as long as the front end's whole arithmetic. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "regrasp.h"

enum { STREAM, SAMPLES, RUN_HEAD, CLASSES, DECISION, N_ARGUMENTS };

static PyObject *probabilities_by_class(const rg_stream *stream, PyObject *classes) {
    PyObject *by_class = PyDict_New();
    for (int i = 0; i < stream->classes && by_class; i++) {
        PyObject *name = PyList_GetItem(classes, i);
        PyObject *value = name ? PyFloat_FromDouble(stream->probabilities[i]) : NULL;
        if (!value || PyDict_SetItem(by_class, name, value)) Py_CLEAR(by_class);
        Py_XDECREF(value);
    }
    return by_class;
}

/* Appends the decision for the window that has just ended. False if Python has raised. */
static bool decide(rg_stream *stream, bool usable, PyObject *const *given, PyObject *decisions) {
    if (usable) {
        PyObject *nothing = PyObject_CallNoArgs(given[RUN_HEAD]);
        if (!nothing) return false;
        Py_DECREF(nothing);
    }
    const int best = rg_stream_decide(stream, usable);
    PyObject *by_class = probabilities_by_class(stream, given[CLASSES]);
    PyObject *sample = by_class ? PyLong_FromUnsignedLongLong(stream->pushed) : NULL;
    PyObject *decision = NULL;
    if (sample)
        decision = PyObject_CallFunctionObjArgs(given[DECISION], sample,
                                                PyList_GetItem(given[CLASSES], best), by_class,
                                                usable ? Py_True : Py_False, NULL);
    const bool appended = decision && !PyList_Append(decisions, decision);
    Py_XDECREF(by_class);
    Py_XDECREF(sample);
    Py_XDECREF(decision);
    return appended;
}

static PyObject *decode(rg_stream *stream, const Py_buffer *view, PyObject *const *given) {
    PyObject *decisions = PyList_New(0);
    const size_t end = (size_t)view->shape[1];
    for (size_t start = 0; start < end && decisions;) {
        PyThreadState *thread = PyEval_SaveThread();
        const size_t outcome = rg_stream_feed(stream, view->buf, view->format[0] == 'd',
                                              view->strides[0], view->strides[1], start, end);
        PyEval_RestoreThread(thread);
        start = outcome >> 2;
        if (outcome & RG_READY && !decide(stream, outcome & RG_USABLE, given, decisions))
            Py_CLEAR(decisions);
        if (!stream->block_ended) continue;
        thread = PyEval_SaveThread();
        rg_stream_align(stream);
        PyEval_RestoreThread(thread);
    }
    return decisions;
}

static bool fits(const rg_stream *stream, const Py_buffer *view) {
    return view->ndim == 2 && view->shape[0] == stream->channels && view->strides && view->format &&
           (view->format[0] == 'd' || view->format[0] == 'f') && !view->format[1];
}

static PyObject *push(PyObject *module, PyObject *const *given, Py_ssize_t count) {
    (void)module;
    if (count != N_ARGUMENTS) return PyErr_Format(PyExc_TypeError, "push takes five arguments");
    rg_stream *stream = PyLong_AsVoidPtr(given[STREAM]);
    if (!stream) return NULL;
    Py_buffer view;
    if (PyObject_GetBuffer(given[SAMPLES], &view, PyBUF_RECORDS_RO)) {
        PyErr_Clear();
        Py_RETURN_NONE;
    }
    PyObject *decisions = fits(stream, &view) ? decode(stream, &view, given) : Py_NewRef(Py_None);
    PyBuffer_Release(&view);
    return decisions;
}

static PyMethodDef functions[] = {
    {"push", (PyCFunction)(void (*)(void))push, METH_FASTCALL,
     "push(address of an rg_stream, samples, run_head, list of classes, Decision)\n\n"
     "The decisions, or None unless the samples are floats of the shape (channels, n)."},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "regrasp._push", .m_methods = functions};

PyMODINIT_FUNC PyInit__push(void) { return PyModuleDef_Init(&definition); }

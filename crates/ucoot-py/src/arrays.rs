//! NumPy arrays to and from tensors.
//!
//! An input is copied, so that no other thread can change it under a solve. An output is not.

use burn::tensor::{DType, Device, Tensor, TensorData};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

/// A copy of an array of f32 or f64.
pub struct Given(TensorData);

impl FromPyObject<'_, '_> for Given {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(Self(match PyBuffer::<f32>::get(&array) {
            Ok(buffer) => TensorData::new(buffer.to_vec(array.py())?, buffer.shape().to_vec()),
            Err(_) => {
                let buffer = PyBuffer::<f64>::get(&array)?;
                TensorData::new(buffer.to_vec(array.py())?, buffer.shape().to_vec())
            }
        }))
    }
}

impl Given {
    /// The array on the CPU, in its own precision.
    pub fn tensor<const D: usize>(self) -> PyResult<Tensor<D>> {
        let (found, dtype) = (self.0.rank(), self.0.dtype());
        if found != D {
            let problem = format!("expected an array of {D} dimensions, not {found}");
            return Err(PyValueError::new_err(problem));
        }
        Ok(Tensor::from_data(self.0, (&Device::flex(), dtype)))
    }
}

/// Values that become a NumPy array.
pub struct Array(Memory);

/// The owner of an array's memory. NumPy keeps it as the array's base, and nothing else reads it.
#[pyclass(frozen, module = "ucoot._core")]
struct Memory {
    _values: Box<dyn Send + Sync>,
    address: usize,
    /// NumPy's code for the type, in native byte order.
    code: &'static str,
    shape: Vec<usize>,
}

#[pymethods]
impl Memory {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, is_read_only) = (PyDict::new(py), false);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", self.code)?;
        interface.set_item("shape", PyTuple::new(py, &self.shape)?)?;
        interface.set_item("data", (self.address, is_read_only))?;
        Ok(interface)
    }
}

impl Array {
    fn new<T: Send + Sync + 'static>(
        mut values: Vec<T>,
        code: &'static str,
        shape: &[usize],
    ) -> Self {
        assert_eq!(values.len(), shape.iter().product::<usize>());
        Self(Memory {
            address: values.as_mut_ptr().expose_provenance(),
            _values: Box::new(values),
            code,
            shape: shape.to_vec(),
        })
    }

    /// A vector of f64.
    pub fn vector(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<_> = values.into_iter().collect();
        let shape = [values.len()];
        Self::new(values, "=f8", &shape)
    }

    /// A vector of indices, with -1 for none.
    pub fn indices(values: impl IntoIterator<Item = Option<usize>>) -> Self {
        let signed = |index: Option<usize>| index.map_or(-1, |index| index as i64);
        let values: Vec<_> = values.into_iter().map(signed).collect();
        let shape = [values.len()];
        Self::new(values, "=i8", &shape)
    }

    /// A tensor's values, in its own precision.
    pub fn of<const D: usize>(tensor: Tensor<D>) -> PyResult<Self> {
        let shape = tensor.dims();
        let array = match tensor.dtype() {
            DType::F64 => tensor
                .try_into_vec_as::<f64>()
                .map(|values| Self::new(values, "=f8", &shape)),
            _ => tensor
                .try_into_vec_as::<f32>()
                .map(|values| Self::new(values, "=f4", &shape)),
        };
        array.map_err(|cause| {
            PyRuntimeError::new_err(format!("cannot read from the device: {cause}"))
        })
    }
}

impl<'py> IntoPyObject<'py> for Array {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        py.import("numpy")?.call_method1("asarray", (self.0,))
    }
}

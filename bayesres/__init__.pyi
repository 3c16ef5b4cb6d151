from .classical.chain_ladder import chain_ladder as chain_ladder
from .errors import BayesresError as BayesresError
from .errors import BayesresWarning as BayesresWarning
from .errors import InputError as InputError
from .errors import ModelError as ModelError
from .triangle.data import Triangle as Triangle
from .triangle.read import read_triangle as read_triangle

"""Results as ArviZ groups. Only this package tells an InferenceData from a DataTree."""

from ppcheck.storage._groups import FORMAT_VERSION as FORMAT_VERSION
from ppcheck.storage._groups import IData as IData
from ppcheck.storage._groups import details_of as details_of
from ppcheck.storage._groups import get_group as get_group
from ppcheck.storage._groups import group_names as group_names
from ppcheck.storage._groups import load_result as load_result
from ppcheck.storage._groups import new_idata as new_idata
from ppcheck.storage._groups import read_idata as read_idata
from ppcheck.storage._groups import set_groups as set_groups
from ppcheck.storage._groups import stamped as stamped
from ppcheck.storage._groups import write_idata as write_idata
from ppcheck.storage._results import extend as extend
from ppcheck.storage._results import load as load
from ppcheck.storage._results import store as store
from ppcheck.storage._results import stored as stored

__all__: list[str] = []
